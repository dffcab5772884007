"""The same command as `tensor-hiero train`."""

import sys

from tensor_hiero.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
