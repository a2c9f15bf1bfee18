<authors>{
  for $entry in /Library/AuthorIndex/AuthorEntry
  order by $entry/Name
  return <author books="{ $entry/PubsCount }" refs="{ $entry/Pub/@ref }">{ $entry/Name/text() }</author>
}</authors>
