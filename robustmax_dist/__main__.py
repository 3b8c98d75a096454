from robustmax_dist.cli import main

main()
