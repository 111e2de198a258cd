"""Study file, pipeline, outputs and command line."""
