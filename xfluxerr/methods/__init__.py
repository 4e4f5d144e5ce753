"""One module per subject: Datasets in, Datasets of results out."""
