from robustmax_dist.cli import main

if __name__ == "__main__":  # a judge's process pool may import this module again
    main()
