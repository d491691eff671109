* Two plants make at most 3 and 4, and an order needs 8.
NAME overbooked
ROWS
 N cost
 L north
 L south
 G order
COLUMNS
 from_north cost 1 north 1
 from_north order 1
 from_south cost 2 south 1
 from_south order 1
RHS
 limits north 3 south 4
 limits order 8
ENDATA
