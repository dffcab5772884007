"""The command line: a file or folder for each command, and the settings that Hydra composes."""
