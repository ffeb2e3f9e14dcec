from jaxmopso.cli import main

main(prog_name="jaxmopso")
