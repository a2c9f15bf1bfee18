(: `at` over a sorted prefix and over children: the five dearest auctions with their numbered bids. :)
let $dearest :=
  for $auction in /site/open_auctions/open_auction
  order by number($auction/current) descending, $auction/@id
  return $auction
return <leaderboard>{
  for $auction at $place in $dearest[position() le 5]
  return <auction place="{ $place }" id="{ $auction/@id }">{
    for $bid at $turn in $auction/bidder
    return <bid turn="{ $turn }">{ $bid/increase/text() }</bid>
  }</auction>
}</leaderboard>
