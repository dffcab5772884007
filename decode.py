"""The same command as `tensor-hiero decode`."""

import sys

from tensor_hiero.cli import main

if __name__ == "__main__":
    main(["decode", *sys.argv[1:]])
