(: Document order: the reserves of auctions in which one given person bid before another. :)
<q04>{
  for $auction in /site/open_auctions/open_auction
  where some $early in $auction/bidder[personref/@person = "person20"],
             $late in $auction/bidder[personref/@person = "person51"]
        satisfies $early << $late
  return <duel>{ $auction/reserve/text() }</duel>
}</q04>
