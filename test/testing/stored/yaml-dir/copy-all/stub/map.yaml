$value:
  - - Map
    - 1
    - 2
  - k
  - - Set
    - 3
  - 1
