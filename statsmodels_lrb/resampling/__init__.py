"""The data of replicates: residuals, their donors, and batches to refit."""
