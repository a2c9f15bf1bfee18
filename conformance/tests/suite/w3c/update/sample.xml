<test-set name="upd-sample">
  <test-case name="deletes">
    <environment><source role="$shelf" file="../qt3/shelf.xml" mutable="true"/></environment>
    <test update="true">delete node $shelf//book[1]</test>
    <test>string(.)</test>
    <result><assert-eq>"Two"</assert-eq></result>
  </test-case>
</test-set>
