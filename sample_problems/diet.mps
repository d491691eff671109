* The cheapest diet of oats, milk and beans with enough energy and protein, and at most 3 of milk.
NAME          diet
ROWS
 N  cost
 G  energy
 G  protein
COLUMNS
    oats      cost      2              energy    4
    oats      protein   1
    milk      cost      3              energy    2
    milk      protein   3
    beans     cost      5              energy    3
    beans     protein   4
RHS
    needs     energy    16             protein   9
BOUNDS
 UP limits    milk      3
ENDATA
