(: Ordered access: auctions whose latest raise is at least double their first. :)
<q03>{
  for $auction in /site/open_auctions/open_auction
  let $first := $auction/bidder[1]/increase
  let $latest := $auction/bidder[last()]/increase
  where $latest >= 2 * $first
  return <raise from="{ $first }" to="{ $latest }"/>
}</q03>
