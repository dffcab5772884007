from tensor_hiero.cli import main

main()
