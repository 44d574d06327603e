from qlr_cli.cli import main

main()
