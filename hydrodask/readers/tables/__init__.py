"""Tables as people save them: text, workbooks and Parquet, with their numbers and dates."""
