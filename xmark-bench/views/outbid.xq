(: Parent and sibling axes: each large bid, whom it displaced, and whether it still leads. :)
<notices>{
  for $raise in //bidder/increase[. > 45]
  let $bid := $raise/..
  return <notice auction="{ $bid/parent::open_auction/@id }"
                 displaced="{ $bid/preceding-sibling::bidder[1]/personref/@person }"
                 leading="{ empty($bid/following-sibling::bidder) }"/>
}</notices>
