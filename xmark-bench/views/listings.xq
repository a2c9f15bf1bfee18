(: An outer join: running auctions, with their seller where the account still exists. :)
<listings>{
  for $auction in /site/open_auctions/open_auction
  for $seller allowing empty in /site/people/person[@id = $auction/seller/@person]
  return <listing id="{ $auction/@id }" seller="{ ($seller/name, "account closed")[1] }"/>
}</listings>
