(: Navigation into constructed nodes: a report over an intermediate document. :)
let $ledger := <ledger>{
  for $sale in /site/closed_auctions/closed_auction
  return <entry seller="{ $sale/seller/@person }"><amount>{ $sale/price * $sale/quantity }</amount></entry>
}</ledger>
return <sellers>{
  for $entry in $ledger/entry[amount > 100]
  group by $seller := string($entry/@seller)
  order by $seller
  return <seller id="{ $seller }" sales="{ count($entry) }" best="{ max($entry/amount) }"/>
}</sellers>
