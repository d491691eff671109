from pdcs_cli.main import main

main()
