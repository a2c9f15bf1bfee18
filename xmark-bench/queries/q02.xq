(: Ordered access: the opening bid of every running auction. :)
<q02>{
  for $auction in /site/open_auctions/open_auction
  return <opening>{ $auction/bidder[1]/increase/text() }</opening>
}</q02>
