<?xml version='1.0' encoding='utf-8'?>
<UANodeSet xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:uax="http://opcfoundation.org/UA/2008/02/Types.xsd" xmlns:xsd="http://www.w3.org/2001/XMLSchema" xmlns="http://opcfoundation.org/UA/2011/03/UANodeSet.xsd">
  <NamespaceUris>
    <Uri>urn:fermloop</Uri>
  </NamespaceUris>
  <Models>
    <Model ModelUri="urn:fermloop" Version="1.0" PublicationDate="2026-12-21T00:00:00Z">
      <RequiredModel ModelUri="http://opcfoundation.org/UA/" Version="1.04" PublicationDate="2019-05-01T00:00:00Z" />
    </Model>
  </Models>
  <Aliases>
    <Alias Alias="UInt32">i=7</Alias>
    <Alias Alias="String">i=12</Alias>
    <Alias Alias="Organizes">i=35</Alias>
    <Alias Alias="HasModellingRule">i=37</Alias>
    <Alias Alias="HasTypeDefinition">i=40</Alias>
    <Alias Alias="HasProperty">i=46</Alias>
    <Alias Alias="HasComponent">i=47</Alias>
    <Alias Alias="Argument">i=296</Alias>
  </Aliases>
  <UAObject NodeId="ns=1;s=Lockstep" BrowseName="1:Lockstep" ParentNodeId="i=85">
    <DisplayName>Lockstep</DisplayName>
    <Description>Lockstep</Description>
    <References>
      <Reference ReferenceType="Organizes" IsForward="false">i=85</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=58</Reference>
      <Reference ReferenceType="HasProperty">ns=1;s=Lockstep.Version</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Lockstep.Join</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Lockstep.Exchange</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=Run" BrowseName="1:Run" ParentNodeId="i=85">
    <DisplayName>Run</DisplayName>
    <Description>Run</Description>
    <References>
      <Reference ReferenceType="Organizes" IsForward="false">i=85</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=58</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Run.Status</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Run.Controller</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Run.Phase</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Run.ActiveAlarms</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=Signals" BrowseName="1:Signals" ParentNodeId="i=85">
    <DisplayName>Signals</DisplayName>
    <Description>Signals</Description>
    <References>
      <Reference ReferenceType="Organizes" IsForward="false">i=85</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=61</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=Alarms" BrowseName="1:Alarms" ParentNodeId="i=85">
    <DisplayName>Alarms</DisplayName>
    <Description>Alarms</Description>
    <References>
      <Reference ReferenceType="Organizes" IsForward="false">i=85</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=61</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=Operator" BrowseName="1:Operator" ParentNodeId="i=85">
    <DisplayName>Operator</DisplayName>
    <Description>Operator</Description>
    <References>
      <Reference ReferenceType="Organizes" IsForward="false">i=85</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=58</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.Pause</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.Resume</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.Step</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.SetSpeed</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.SetSetpoint</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.Manual</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.SetOutput</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.Auto</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.Retune</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.AdvancePhase</Reference>
      <Reference ReferenceType="HasComponent">ns=1;s=Operator.InjectFault</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=Lockstep.Version" BrowseName="1:Version" ParentNodeId="ns=1;s=Lockstep" DataType="UInt32">
    <DisplayName>Version</DisplayName>
    <Description>Version</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Lockstep</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
    </References>
    <Value>
      <uax:UInt32>1</uax:UInt32>
    </Value>
  </UAVariable>
  <UAMethod NodeId="ns=1;s=Lockstep.Join" BrowseName="1:Join" ParentNodeId="ns=1;s=Lockstep">
    <DisplayName>Join</DisplayName>
    <Description>Join</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Lockstep</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=1</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=2</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Lockstep.Exchange" BrowseName="1:Exchange" ParentNodeId="ns=1;s=Lockstep">
    <DisplayName>Exchange</DisplayName>
    <Description>Exchange</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Lockstep</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=3</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=4</Reference>
    </References>
  </UAMethod>
  <UAVariable NodeId="ns=1;s=Run.Status" BrowseName="1:Status" ParentNodeId="ns=1;s=Run" DataType="String">
    <DisplayName>Status</DisplayName>
    <Description>Status</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Run</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=63</Reference>
    </References>
    <Value>
      <uax:String>waiting</uax:String>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=Run.Controller" BrowseName="1:Controller" ParentNodeId="ns=1;s=Run" DataType="String">
    <DisplayName>Controller</DisplayName>
    <Description>Controller</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Run</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=63</Reference>
    </References>
    <Value>
      <uax:String />
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=Run.Phase" BrowseName="1:Phase" ParentNodeId="ns=1;s=Run" DataType="String">
    <DisplayName>Phase</DisplayName>
    <Description>Phase</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Run</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=63</Reference>
    </References>
    <Value>
      <uax:String />
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=Run.ActiveAlarms" BrowseName="1:ActiveAlarms" ParentNodeId="ns=1;s=Run" DataType="String">
    <DisplayName>ActiveAlarms</DisplayName>
    <Description>ActiveAlarms</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Run</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=63</Reference>
    </References>
    <Value>
      <uax:String />
    </Value>
  </UAVariable>
  <UAMethod NodeId="ns=1;s=Operator.Pause" BrowseName="1:Pause" ParentNodeId="ns=1;s=Operator">
    <DisplayName>Pause</DisplayName>
    <Description>Pause</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=5</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.Resume" BrowseName="1:Resume" ParentNodeId="ns=1;s=Operator">
    <DisplayName>Resume</DisplayName>
    <Description>Resume</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=6</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.Step" BrowseName="1:Step" ParentNodeId="ns=1;s=Operator">
    <DisplayName>Step</DisplayName>
    <Description>Step</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=7</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.SetSpeed" BrowseName="1:SetSpeed" ParentNodeId="ns=1;s=Operator">
    <DisplayName>SetSpeed</DisplayName>
    <Description>SetSpeed</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=8</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=9</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.SetSetpoint" BrowseName="1:SetSetpoint" ParentNodeId="ns=1;s=Operator">
    <DisplayName>SetSetpoint</DisplayName>
    <Description>SetSetpoint</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=10</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=11</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.Manual" BrowseName="1:Manual" ParentNodeId="ns=1;s=Operator">
    <DisplayName>Manual</DisplayName>
    <Description>Manual</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=12</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.SetOutput" BrowseName="1:SetOutput" ParentNodeId="ns=1;s=Operator">
    <DisplayName>SetOutput</DisplayName>
    <Description>SetOutput</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=13</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=14</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.Auto" BrowseName="1:Auto" ParentNodeId="ns=1;s=Operator">
    <DisplayName>Auto</DisplayName>
    <Description>Auto</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=15</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.Retune" BrowseName="1:Retune" ParentNodeId="ns=1;s=Operator">
    <DisplayName>Retune</DisplayName>
    <Description>Retune</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=16</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=17</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.AdvancePhase" BrowseName="1:AdvancePhase" ParentNodeId="ns=1;s=Operator">
    <DisplayName>AdvancePhase</DisplayName>
    <Description>AdvancePhase</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=18</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=19</Reference>
    </References>
  </UAMethod>
  <UAMethod NodeId="ns=1;s=Operator.InjectFault" BrowseName="1:InjectFault" ParentNodeId="ns=1;s=Operator">
    <DisplayName>InjectFault</DisplayName>
    <Description>InjectFault</Description>
    <References>
      <Reference ReferenceType="HasComponent" IsForward="false">ns=1;s=Operator</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=20</Reference>
      <Reference ReferenceType="HasProperty">ns=1;i=21</Reference>
    </References>
  </UAMethod>
  <UAVariable NodeId="ns=1;i=1" BrowseName="0:InputArguments" ParentNodeId="ns=1;s=Lockstep.Join" ValueRank="0" DataType="Argument">
    <DisplayName>InputArguments</DisplayName>
    <Description>InputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Lockstep.Join</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Version</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=7</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>The protocol version that the service speaks</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Role</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>plant, estimator or controller</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Ticket</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>A random text of the service's choice, which it keeps secret</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Kind</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>The one law that a controller has, or empty for any</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=2" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Lockstep.Join" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Lockstep.Join</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Verdict</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>joined, taken or refused</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>The reason, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=3" BrowseName="0:InputArguments" ParentNodeId="ns=1;s=Lockstep.Exchange" ValueRank="0" DataType="Argument">
    <DisplayName>InputArguments</DisplayName>
    <Description>InputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Lockstep.Exchange</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Ticket</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>As given to Join</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Order</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=8</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>The number of the order that this answers, or 0</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Outputs</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>The answer to a step</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Answer</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Any other answer, as JSON</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=4" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Lockstep.Exchange" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Lockstep.Exchange</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Order</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=8</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>The number of this order</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Verb</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>setup, check, step, save, restore, wait, join or stop</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=8</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Of a step, in microseconds since the start</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Inputs</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Of a step</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Details</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>JSON, or empty</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=5" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.Pause" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.Pause</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=6" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.Resume" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.Resume</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=7" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.Step" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.Step</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=8" BrowseName="0:InputArguments" ParentNodeId="ns=1;s=Operator.SetSpeed" ValueRank="0" DataType="Argument">
    <DisplayName>InputArguments</DisplayName>
    <Description>InputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.SetSpeed</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Speed</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Times real time, or 0 for as fast as possible</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=9" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.SetSpeed" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.SetSpeed</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=10" BrowseName="0:InputArguments" ParentNodeId="ns=1;s=Operator.SetSetpoint" ValueRank="0" DataType="Argument">
    <DisplayName>InputArguments</DisplayName>
    <Description>InputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.SetSetpoint</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Value</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>In its own unit</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=11" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.SetSetpoint" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.SetSetpoint</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=12" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.Manual" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.Manual</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=13" BrowseName="0:InputArguments" ParentNodeId="ns=1;s=Operator.SetOutput" ValueRank="0" DataType="Argument">
    <DisplayName>InputArguments</DisplayName>
    <Description>InputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.SetOutput</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Value</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>To hold in manual</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=14" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.SetOutput" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.SetOutput</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=15" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.Auto" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.Auto</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=16" BrowseName="0:InputArguments" ParentNodeId="ns=1;s=Operator.Retune" ValueRank="0" DataType="Argument">
    <DisplayName>InputArguments</DisplayName>
    <Description>InputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.Retune</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Names</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Parameters of the law, such as kp</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Values</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>One for each name</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=17" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.Retune" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.Retune</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=18" BrowseName="0:InputArguments" ParentNodeId="ns=1;s=Operator.AdvancePhase" ValueRank="0" DataType="Argument">
    <DisplayName>InputArguments</DisplayName>
    <Description>InputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.AdvancePhase</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Phase</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>The name of a later phase, or empty for the next one</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=19" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.AdvancePhase" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.AdvancePhase</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=20" BrowseName="0:InputArguments" ParentNodeId="ns=1;s=Operator.InjectFault" ValueRank="0" DataType="Argument">
    <DisplayName>InputArguments</DisplayName>
    <Description>InputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.InjectFault</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Kind</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>An event's verb, such as scale or dropout</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Target</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>plant.NAME or sensor.NAME</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Size</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Ignored by stuck, dropout and bad_quality</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Duration</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Such as 6 min, or empty for the rest of the run</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;i=21" BrowseName="0:OutputArguments" ParentNodeId="ns=1;s=Operator.InjectFault" ValueRank="0" DataType="Argument">
    <DisplayName>OutputArguments</DisplayName>
    <Description>OutputArguments</Description>
    <References>
      <Reference ReferenceType="HasProperty" IsForward="false">ns=1;s=Operator.InjectFault</Reference>
      <Reference ReferenceType="HasTypeDefinition">i=68</Reference>
      <Reference ReferenceType="HasModellingRule">i=78</Reference>
    </References>
    <Value>
      <uax:ListOfExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Accepted</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=1</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>If not, nothing has changed</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Time</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=11</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Hour of the step at which a change acts, or else NaN</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
        <uax:ExtensionObject>
          <uax:TypeId>
            <uax:Identifier>i=296</uax:Identifier>
          </uax:TypeId>
          <uax:Body>
            <uax:Argument>
              <uax:Name>Message</uax:Name>
              <uax:DataType>
                <uax:Identifier>i=12</uax:Identifier>
              </uax:DataType>
              <uax:ValueRank>-1</uax:ValueRank>
              <uax:ArrayDimensions />
              <uax:Description>
                <uax:Locale />
                <uax:Text>Why it is refused, for people</uax:Text>
              </uax:Description>
            </uax:Argument>
          </uax:Body>
        </uax:ExtensionObject>
      </uax:ListOfExtensionObject>
    </Value>
  </UAVariable>
</UANodeSet>
