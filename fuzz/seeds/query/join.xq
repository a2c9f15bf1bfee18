for $b at $n in //book let $s := //sale[@book = $b/@id] where $b/@stock > 0 order by sum($s/@copies) descending, $b/title count $c return <b n="{ $n, $c }">{ $b/title/text(), $s[last()]/.. }</b>
