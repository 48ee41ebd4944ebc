$deleted: true
