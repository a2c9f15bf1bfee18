(: Sorting: all items by where they are. :)
<q19>{
  for $item in /site/regions//item
  stable order by $item/location empty greatest
  return <listing title="{ $item/name }">{ $item/location/text() }</listing>
}</q19>
