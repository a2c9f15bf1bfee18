for $s in //sale group by $b := string($s/@book) return element { $b } { attribute n { count($s) }, max($s/@copies), string-join($s/@copies, ","), distinct-values($s/following-sibling::*/@book) }
