from stream_calc.cli import main

main(prog_name="stream-calc")
