from tenants.audit import services as audit
from tenants.webhooks import deliveries

audit.listeners.append(deliveries.fan_out)
