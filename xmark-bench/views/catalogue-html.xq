(: A recursive function that renders descriptions as HTML. :)
declare function local:render($nodes as node()*) as node()* {
  for $node in $nodes
  return typeswitch ($node)
    case text() return $node
    case element(text) return <p>{ local:render($node/node()) }</p>
    case element(parlist) return <ul>{ local:render($node/listitem) }</ul>
    case element(listitem) return <li>{ local:render($node/*) }</li>
    case element(bold) return <b>{ local:render($node/node()) }</b>
    case element(emph) return <i>{ local:render($node/node()) }</i>
    default return local:render($node/node())
};

<main>{
  for $item in /site/regions/asia/item
  return <article id="{ $item/@id }"><h2>{ string($item/name) }</h2>{ local:render($item/description/*) }</article>
}</main>
