* How many tables and chairs to make from 400 boards and 450 hours.
NAME workshop
OBJSENSE
    MAX
ROWS
 N profit
 L boards
 L hours
COLUMNS
 tables profit 80 boards 20
 tables hours 15
 chairs profit 45 boards 5
 chairs hours 10
RHS
 stock boards 400 hours 450
ENDATA
