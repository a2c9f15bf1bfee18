(: Both quantifiers: auctions with no timid bid and at least one bold one. :)
<wars>{
  for $auction in /site/open_auctions/open_auction
  where (every $raise in $auction/bidder/increase satisfies $raise >= 6)
    and (some $raise in $auction/bidder/increase satisfies $raise > 30)
  return <war id="{ $auction/@id }" reserve-met="{ not($auction/reserve > number($auction/current)) }"/>
}</wars>
