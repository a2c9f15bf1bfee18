(: A semi-join, spelled with a quantifier: people who have a bid standing. :)
<bidders>{
  for $person in /site/people/person
  where some $bid in /site/open_auctions/open_auction/bidder satisfies $bid/personref/@person = $person/@id
  return <bidder>{ $person/@id, $person/name/text() }</bidder>
}</bidders>
