<?xml version="1.0" encoding="UTF-8"?>
{% macro signal(path, label, style, limits) %}
    <Track id="{{ path }}" name="{{ label }}" color="{{ style.color }}" altColor="{{ style.below_zero }}" height="{{ style.pixels }}" autoScale="false" renderer="BAR_CHART" windowFunction="mean" visible="true">
      <DataRange minimum="{{ limits[0] }}" baseline="0" maximum="{{ limits[1] }}" drawBaseline="true" flipAxis="false" type="LINEAR"/>
    </Track>
{% endmacro %}
<Session genome="{{ genome }}"{% if locus.isprintable() %} locus="{{ locus }}"{% endif %} version="8">
  <Resources>
{% if hub.has_genes %}
    <Resource path="genes.bb" relativePath="true"/>
{% endif %}
{% for layer in hub.layers %}
    <Resource path="{{ data_url(layer) }}" relativePath="true"/>
{% endfor %}
{% if hub.has_rates %}
    <Resource path="{{ rates }}" relativePath="true"/>
{% endif %}
  </Resources>
  <Panel name="DataPanel">
{% if hub.has_genes %}
    <Track id="genes.bb" name="Coding sequence" color="12,12,120" altColor="12,12,120" visible="true"/>
{% endif %}
{% for layer in hub.layers %}
{% if layer.limits is defined %}
{{ signal(data_url(layer), layer.label, layer.style, layer.limits) -}}
{% elif layer.output.colored %}
    <Track id="{{ data_url(layer) }}" name="{{ layer.label }}" displayMode="EXPANDED" visible="true"/>
{% else %}
    <Track id="{{ data_url(layer) }}" name="{{ layer.label }}" color="{{ layer.style.color }}" altColor="{{ layer.style.color }}" displayMode="COLLAPSED" height="35" visible="true"/>
{% endif %}
{% endfor %}
{% if hub.has_rates %}
{{ signal(rates, "Neutral rate", rates_style, rates_style.limits) -}}
{% endif %}
  </Panel>
</Session>
