(: Nested joins: each person's purchases, named where the item is European. :)
<q09>{
  for $person in /site/people/person
  return <buyer name="{ $person/name }">{
    for $sale in /site/closed_auctions/closed_auction
    where $sale/buyer/@person = $person/@id
    return <bought>{ /site/regions/europe/item[@id = $sale/itemref/@item]/name/text() }</bought>
  }</buyer>
}</q09>
