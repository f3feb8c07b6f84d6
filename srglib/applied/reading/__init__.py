"""The file reader: from a user's file to a record, in stages. Each imports only earlier ones.

1. `text` says what one cell means: a number, a date, or the name of a column.
2. `cells` turns bytes into a grid of text cells. It deals with encodings, separators and quotes,
   workbooks and JSON.
3. `table` finds the header and the data rows in that grid, and applies the user's filters.
4. `columns` decides what each column is for, such as the time or the count. From that follows the
   type of the table.
5. `doubts` has the questions that a file can leave open, which the next stage asks as it goes.
6. `series` builds a record from periods or failure times, and `trackers` from a list of bugs.

`pipeline` calls the stages in order, and `options` holds the user's choices. Where a table can be
read in two ways, the reader does not guess. It raises a `DataError` that names the option to give.
"""
