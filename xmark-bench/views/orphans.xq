(: An anti-join against a prolog variable: auctions whose item is gone. :)
declare variable $stock := doc("auction.xml")/site/regions/*/item;

<orphans>{
  doc("auction.xml")/site/open_auctions/open_auction[not(itemref/@item = $stock/@id)]
    ! <auction id="{ @id }" missing="{ itemref/@item }"/>
}</orphans>
