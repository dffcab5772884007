"""Train, tune and score a table of systems on one corpus."""
