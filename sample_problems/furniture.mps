* The most profitable mix of tables and chairs, after a fixed cost of 10. Labour lies between 20 and 40.
NAME furniture
OBJSENSE
    MAX
ROWS
 N profit
 L labour
 L wood
COLUMNS
 tables profit 5 labour 4
 tables wood 3
 chairs profit 3 labour 2
 chairs wood 3
RHS
 limits labour 40 wood 42
 limits profit 10
RANGES
 spans labour 20
BOUNDS
 UP most tables 100
 UP most chairs 100
ENDATA
