from gpu_perc.cli import main

if __name__ == "__main__":
    main()
