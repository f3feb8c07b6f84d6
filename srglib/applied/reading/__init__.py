"""The file reader: from a user's file to a record, in five stages.

1. `cells` turns bytes into a grid of text cells. It deals with encodings, separators and quotes,
   workbooks and JSON.
2. `table` finds the header and the data rows in that grid, parses numbers and dates, and applies
   the user's filters.
3. `columns` decides what each column is for, such as the time or the count. From that follows the
   type of the table.
4. `trackers` builds a record from a list of bugs. `series` builds one from any other table.
5. `checks` looks for signs that the record is partial, or counts rows that are not failures.

`pipeline` calls the stages in order, and `options` holds the user's choices. Where a table can be
read in two ways, the reader does not guess. It raises a `DataError` that names the option to give.
"""
