(: One auction, with its item, its seller and the name of each bidder. :)
declare variable $id as xs:string external;

let $auction := /site/open_auctions/open_auction[@id = $id]
return
  if (empty($auction)) then <article class="closed">This auction is over.</article>
  else
    let $item := /site/regions/*/item[@id = $auction/itemref/@item]
    let $seller := /site/people/person[@id = $auction/seller/@person]
    return
      <article id="{ $id }">
        <h1>{ $item/name/text() }</h1>
        <p>Sold by { $seller/name/text() }, from { $item/location/text() }</p>
        <p class="price">{ $auction/current/text() }</p>
        <table data-bids="{ count($auction/bidder) }">{
          for $bid in $auction/bidder
          return
            <tr>
              <td>{ $bid/date/text() }</td>
              <td>{ /site/people/person[@id = $bid/personref/@person]/name/text() }</td>
              <td>{ $bid/increase/text() }</td>
            </tr>
        }</table>
      </article>
