"""The doubts that a file leaves open. The release gate passes only under the worst of each.

The reader keeps its best reading. Where another is possible, it records an `Omission`, with the
worst value that the doubt allows. Each question has a module:

- `closed`: Is this bug closed?
- `columns`: Is this column harmless?
- `order`: Which row is last?
- `future`: Has this happened?
- `quiet`: Is this quiet real?
- `applied.ci.junit`: Did this test pass?

`whole` asks whether the file holds all the rows, and `suspect_rows` only warns.
"""
