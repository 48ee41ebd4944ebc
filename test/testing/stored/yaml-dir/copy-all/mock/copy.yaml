big:
  $value:
    - - BigInt
      - "1180591620717411303424"
date:
  $value:
    - - Date
      - "1970-01-01T00:00:00.000Z"
map:
  $value:
    - - Map
      - 1
      - 2
    - k
    - - Set
      - 3
    - 1
missing:
  $value: -1
plain:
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
