"""Why a system reorders as well or as badly as it does, measured on the dev set."""
