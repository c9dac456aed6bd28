"""`Formula`: closed forms, digits, arrays, derivatives and asymptotics of any measure."""
