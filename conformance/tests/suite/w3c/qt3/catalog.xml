<catalog>
  <environment name="shelf"><source role="." file="shelf.xml"/></environment>
  <test-set name="sample" file="sample.xml"/>
</catalog>
