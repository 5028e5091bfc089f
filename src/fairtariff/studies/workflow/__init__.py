"""What the Snakemake workflow needs beyond the studies themselves."""
