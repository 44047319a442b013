from petersen.cli import main

main()
