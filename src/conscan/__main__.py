from conscan.cli.main import main

main()
