(: distinct-values with a count for each: the facets of a search page. :)
let $items := /site/regions//item
return <facets>{
  for $place in distinct-values($items/location)
  let $hits := count($items[location = $place])
  order by $hits descending, $place
  return <facet label="{ $place }" hits="{ $hits }"/>
}</facets>
