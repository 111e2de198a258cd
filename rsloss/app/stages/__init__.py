"""One file a stage: each calls the libraries, and files its tables and notices with the run."""
