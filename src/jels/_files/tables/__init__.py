"""Read and write item tables as people save them.

A command that takes a table does this:

    draft = scenarios.read.draft_of(model, scenario) # the values that the table may leave out
    write.check_output(output, [path])               # before any work
    binding = bind.bind(path_or_frame, draft, table.Reading(columns={...}), names={...})
    binding.notes(), binding.warnings                # columns used, values supplied, odd headers
    frame = binding.table.whole()                    # or .chunks(); the input's columns, untouched
    rows = binding.rows(frame)
    rows.errors[i] or (rows.item(i), rows.constants_of(i))
    results = join.result_frame(binding.layout, status, message, values)
    write.write_table(join.joined(frame, results), output)

For a workbook or Parquet, join `binding.as_numbers(frame)`, so that numbers are not left as text.

`names` are those that the user's formulas mention, beyond the draft's own. The ones that the model
does not define are looked for among the columns, and then among the draft's constants.
`rows.remarks[i]` says which blank cells were filled. `join.renaming_notes` says which input
columns had to make way for a result's name.

This module imports nothing, so that a worker that needs only `rows` does not load pandas.
"""
