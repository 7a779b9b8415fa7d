"""What users ask of the replicates: intervals, tests, statistics, comparisons and rankings."""
