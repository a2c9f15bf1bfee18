(: An inequality self-join: where each dear sale ranks among all sales. :)
declare variable $threshold external := 400;

let $sales := /site/closed_auctions/closed_auction
return <ranks>{
  for $sale in $sales[price > $threshold]
  let $dearer := $sales[number(price) > number($sale/price)]
  return <sale item="{ $sale/itemref/@item }" rank="{ count($dearer) + 1 }"/>
}</ranks>
