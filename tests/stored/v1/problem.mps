* A model with something for every part of the stored layouts.
NAME stored
OBJSENSE
    MAX
ROWS
 N gain
 L ranged
 G switched
 L disc
COLUMNS
 M 'MARKER' 'INTORG'
 on gain -1 ranged 1
 M 'MARKER' 'INTEND'
 lot gain 2.5 ranged 0.1
 lot switched 1
 a gain 1 switched -1
 b ranged 3
 z gain 1
RHS
 r gain -7 ranged 9
 r disc 4
RANGES
 s ranged 6
BOUNDS
 LO b lot 1
 SC b lot 5
 FR b z
SOS
 S2 pair
 a 1
 b 2
QUADOBJ
 a a -2
QCMATRIX disc
 a a 1
 b b 1
CSECTION mean 0.25 PPOW
 a
 b
 z
INDICATORS
 IF switched on 1
ENDATA
