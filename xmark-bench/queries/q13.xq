(: Reconstruction: Australian items with their whole descriptions. :)
<q13>{
  for $item in /site/regions/australia/item
  return <listing title="{ $item/name }">{ $item/description }</listing>
}</q13>
