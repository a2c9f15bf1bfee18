(: Grouping over two for clauses, with a filter on the groups. :)
<regulars>{
  for $auction in /site/open_auctions/open_auction
  for $bid in $auction/bidder
  let $raise := xs:decimal($bid/increase)
  group by $who := string($bid/personref/@person)
  where count($bid) >= 3
  return <regular id="{ $who }" bids="{ count($bid) }" raised="{ sum($raise) }" boldest="{ max($raise) }"/>
}</regulars>
