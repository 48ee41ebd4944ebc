$value:
  - list: 1
    $value: 6
  - - 2
    - 3
    - 4
    - 5
  - 1
  - "no"
  - "2024-01-01"
  - null
  - not a tag
