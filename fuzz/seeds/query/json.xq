declare option output:method "json"; map { "n": count(//book), "books": array { //book ! map { "t": string(title), "p": [number(@price), @stock > 0] } } }
