(: switch inside helper functions: what the site earns on each sale. :)
declare function local:rate($type as xs:string) as xs:decimal {
  switch ($type)
    case "Regular" return 0.03
    case "Featured" return 0.05
    case "Regular, Dutch" case "Featured, Dutch" return 0.04
    default return 0
};

declare function local:fee($sale as element(closed_auction)) as xs:decimal {
  round(xs:decimal($sale/price) * local:rate($sale/type), 2)
};

let $sales := /site/closed_auctions/closed_auction
return <commissions total="{ sum($sales ! local:fee(.)) }">{
  for $sale in $sales
  where local:fee($sale) ge 5
  return <fee from="{ $sale/seller/@person }">{ local:fee($sale) }</fee>
}</commissions>
