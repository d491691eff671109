* Buy at 2 and sell at 3, with no limit but that sales cannot exceed purchases.
NAME arbitrage
ROWS
 N loss
 G stock
COLUMNS
 bought loss 2 stock 1
 sold loss -3 stock -1
RHS
ENDATA
