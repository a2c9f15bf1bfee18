(: A three-way join: who bought what, and for how much. :)
<receipts>{
  for $sale in /site/closed_auctions/closed_auction,
      $buyer in /site/people/person,
      $item in /site/regions/*/item
  where $sale/buyer/@person = $buyer/@id and $item/@id = $sale/itemref/@item
  return <receipt to="{ $buyer/name }" for="{ $item/name }">{ $sale/price/text() }</receipt>
}</receipts>
