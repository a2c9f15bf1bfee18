(: Aggregates over a whole collection. :)
let $prices := collection()/site/closed_auctions/closed_auction/price
let $incomes := collection()//profile/@income
return <dashboard>
  <turnover>{ format-number(sum($prices), "#,##0.00") }</turnover>
  <mean-price>{ round(avg($prices ! xs:decimal(.)), 2) }</mean-price>
  <price-range low="{ min($prices) }" high="{ max($prices) }"/>
  <mean-income>{ round(avg($incomes)) }</mean-income>
  <at-stake>{
    sum(for $a in collection()//open_auction return xs:decimal($a/current) * xs:integer($a/quantity))
  }</at-stake>
</dashboard>
