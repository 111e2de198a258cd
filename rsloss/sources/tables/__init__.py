"""Any file as rows and typed columns: packing, encodings, headers, numbers and dates."""
