declare option output:method "html"; <html><head/><ul>{ for $b in //book return <li id="{ $b/@id }">{ $b/title }<br/></li> }</ul></html>
