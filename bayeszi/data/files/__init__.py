"""Read tables from files as people save them.

`reading` opens a file and tells its format. Text goes from bytes to characters (`decoding`), to
lines of cells (`delimited`, or `workbooks` for a spreadsheet), to a table of text (`layout`,
hastened by `bulk`) and to typed columns (`cells`). `formats` lists the files whose columns have
types already: Parquet, R, SAS, SPSS and Stata.
"""
