* The point of the ellipse x^2 + 4 y^2 <= 20 that has the largest x + y.
NAME ellipse
OBJSENSE
    MAX
ROWS
 N reach
 L inside
COLUMNS
 x reach 1
 y reach 1
RHS
 sizes inside 20
BOUNDS
 FR free x
 FR free y
QCMATRIX inside
 x x 1
 y y 4
ENDATA
