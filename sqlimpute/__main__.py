from sqlimpute.cli import main

main()
