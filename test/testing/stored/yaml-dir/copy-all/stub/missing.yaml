$value: -1
